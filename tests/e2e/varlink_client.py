"""Drives a daemon with varlink's reference client: varlink_client.py CONTROL SCREENSHOT."""

import base64
import json
import sys
from pathlib import Path

import varlink

control, screenshot = sys.argv[1:]

with varlink.Client.new_with_address(f"unix:{control}") as client:
    # This fetches and parses the description of every interface.
    for name in client.get_interfaces():
        client.get_interface(name)

    with client.open("io.vhostkms.Display") as display:
        json.dump(display.GetStatus(), sys.stdout)
        png = display.Screenshot(connector="Virtual-1")["png"]
        Path(screenshot).write_bytes(base64.b64decode(png))
