# SPDX-License-Identifier: GPL-2.0 OR MIT
#   make [KDIR=…]                 builds virtio_kms.ko
#   make install                  installs it with DKMS, for this kernel and future ones
#   make install-source DESTDIR=… only copies the files, as a package wants
KDIR ?= /lib/modules/$(shell uname -r)/build
VERSION = $(shell sed -n 's/^PACKAGE_VERSION=//p' dkms.conf)
SOURCE_DIR = $(DESTDIR)/usr/src/virtio-kms-$(VERSION)
MODPROBE_CONF := $(DESTDIR)/etc/modprobe.d/virtio-kms.conf
SOURCES := $(filter-out %.mod.c,$(wildcard *.[ch] ../../spec/include/*.h))

.PHONY: modules clean install install-source uninstall

modules clean:
	$(MAKE) -C $(KDIR) M=$(CURDIR) $@

install-source:
	install -D -m 644 -t $(SOURCE_DIR) $(SOURCES) Kbuild Makefile dkms.conf
	install -D -m 644 modprobe.conf $(MODPROBE_CONF)

install: install-source
	dkms install --force virtio-kms/$(VERSION)

uninstall:
	dkms remove --all virtio-kms/$(VERSION)
	rm -r $(SOURCE_DIR) $(MODPROBE_CONF)
