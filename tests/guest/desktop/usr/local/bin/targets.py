#!/usr/bin/python3
"""A GTK application that reports where it is clicked and what is typed into it.

It fills each monitor with three small coloured squares and a text field.
For each click it appends a line to ~/clicks: the colour of the nearest square, and the click's
distance from that square's middle on both axes, in the monitor's pixels. ~/text has the field's text.
SIGUSR2 closes its windows, and SIGUSR1 opens them again on the monitors as they then are.
"""

import signal
from pathlib import Path
from typing import Any

import gi

gi.require_version("Gtk", "3.0")
gi.require_version("Gdk", "3.0")
from gi.repository import Gdk, GLib, Gtk

SIDE = 9
# Each square's place, as shares of the monitor's width and height.
PLACES = [(0.06, 0.12), (0.93, 0.88), (0.55, 0.2)]
windows: list[Any] = []
buffer = Gtk.TextBuffer()


def paint(widget: Any, colour: str) -> None:
    style = Gtk.CssProvider()
    style.load_from_data(f"* {{ background: #{colour}; }}".encode())
    widget.get_style_context().add_provider(style, Gtk.STYLE_PROVIDER_PRIORITY_USER)


def report(window: Any, event: Any, squares: dict[str, tuple[int, int]]) -> bool:
    def offset(colour: str) -> list[float]:
        corner = squares[colour]
        scale: int = window.get_scale_factor()
        return [
            (at - start - SIDE / 2) * scale
            for at, start in zip((event.x, event.y), corner)
        ]

    nearest = min(squares, key=lambda colour: sum(map(abs, offset(colour))))
    with Path("clicks").open("a") as log:
        print(nearest, *offset(nearest), file=log)
    return False


def fill_monitor(window: Any, index: int) -> bool:
    """Asks again until the window is there, since mutter may lose a request that comes before it."""
    surface = window.get_window()
    if surface is None:
        return False
    display = window.get_display()
    is_there = display.get_monitor_at_window(surface) == display.get_monitor(index)
    if not is_there or not surface.get_state() & Gdk.WindowState.FULLSCREEN:
        window.fullscreen_on_monitor(window.get_screen(), index)
    return True


def open_window(index: int, geometry: Any) -> Any:
    window, fixed = Gtk.Window(), Gtk.Fixed()
    paint(window, "404850")
    squares = {}
    for number, (across, down) in enumerate(PLACES):
        colour = f"ff{index * 0x40:02x}{number * 0x40:02x}"
        squares[colour] = (int(geometry.width * across), int(geometry.height * down))
        square = Gtk.Box(width_request=SIDE, height_request=SIDE)
        paint(square, colour)
        fixed.put(square, *squares[colour])
    field = Gtk.ScrolledWindow(width_request=350, height_request=120)
    field.add(Gtk.TextView(buffer=buffer, wrap_mode=Gtk.WrapMode.CHAR))
    fixed.put(field, 100, int(geometry.height * 0.4))
    window.add(fixed)
    window.add_events(Gdk.EventMask.BUTTON_PRESS_MASK)
    window.connect("button-press-event", report, squares)
    if type(window.get_display()).__name__ == "X11Display":
        # A window manager may number the monitors in another order.
        window.move(geometry.x, geometry.y)
        window.fullscreen()
    else:
        window.set_default_size(geometry.width, geometry.height)
        window.fullscreen_on_monitor(window.get_screen(), index)
        GLib.timeout_add_seconds(2, fill_monitor, window, index)
    window.show_all()
    return window


def close_windows() -> bool:
    while windows:
        windows.pop().destroy()
    return True


def open_windows() -> bool:
    display = Gdk.Display.get_default()
    for index in range(display.get_n_monitors()):
        windows.append(open_window(index, display.get_monitor(index).get_geometry()))
    return True


buffer.connect("changed", lambda _: Path("text").write_text(buffer.props.text))
Gtk.Settings.get_default().props.gtk_cursor_blink = False
GLib.unix_signal_add(GLib.PRIORITY_DEFAULT, signal.SIGUSR1, open_windows)
GLib.unix_signal_add(GLib.PRIORITY_DEFAULT, signal.SIGUSR2, close_windows)
open_windows()
Gtk.main()
