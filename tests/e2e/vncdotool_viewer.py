"""Keeps FILE a PNG of what vncdotool sees, on one connection: vncdotool_viewer.py ADDRESS FILE."""

import os
import sys
import time

from vncdotool import api

address, file = sys.argv[1:]
unfinished = f"{file}.part.png"
client = api.connect(address)
while True:
    client.captureScreen(unfinished)
    os.replace(unfinished, file)
    time.sleep(0.05)
