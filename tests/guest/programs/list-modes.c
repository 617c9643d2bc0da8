/*
 * Probes a connector, and prints each of its modes as WIDTHxHEIGHT@HZ, the best first.
 *
 *   list-modes OUTPUT
 */
#include <stdio.h>
#include <stdlib.h>

#include "kms.h"

int main(int argc, char **argv)
{
	int card = open_card();
	drmModeRes *resources = drmModeGetResources(card);
	drmModeConnector *connector;

	if (argc != 2 || !resources || atoi(argv[1]) >= resources->count_connectors)
		errx(2, "usage: list-modes OUTPUT");
	connector = drmModeGetConnector(card, resources->connectors[atoi(argv[1])]);
	MUST(!connector);
	for (int i = 0; i < connector->count_modes; i++)
		printf("%dx%d@%d\n", connector->modes[i].hdisplay, connector->modes[i].vdisplay,
		       connector->modes[i].vrefresh);
	return 0;
}
