"""What Qt needs from the system, checked first because Qt aborts when it is missing.

This imports only the standard library, so that the set-up scripts can use it on a bare Python.
"""

import ctypes
import os
import shutil
import sys
from pathlib import Path

from tensorviewer.errors import TensorViewerError

# library: its package for apt, for dnf, and for pacman
_ALWAYS = {
    "libEGL.so.1": ("libegl1", "mesa-libEGL", "libglvnd"),
    "libGL.so.1": ("libgl1", "mesa-libGL", "libglvnd"),
    "libdbus-1.so.3": ("libdbus-1-3", "dbus-libs", "dbus"),
    "libfontconfig.so.1": ("libfontconfig1", "fontconfig", "fontconfig"),
    "libglib-2.0.so.0": ("libglib2.0-0", "glib2", "glib2"),
    "libxkbcommon.so.0": ("libxkbcommon0", "libxkbcommon", "libxkbcommon"),
}
_FOR_X11 = {
    "libX11-xcb.so.1": ("libx11-xcb1", "libX11-xcb", "libx11"),
    "libxcb-cursor.so.0": ("libxcb-cursor0", "xcb-util-cursor", "xcb-util-cursor"),
    "libxcb-icccm.so.4": ("libxcb-icccm4", "xcb-util-wm", "xcb-util-wm"),
    "libxcb-image.so.0": ("libxcb-image0", "xcb-util-image", "xcb-util-image"),
    "libxcb-keysyms.so.1": ("libxcb-keysyms1", "xcb-util-keysyms", "xcb-util-keysyms"),
    "libxcb-randr.so.0": ("libxcb-randr0", "libxcb", "libxcb"),
    "libxcb-render-util.so.0": ("libxcb-render-util0", "xcb-util-renderutil", "xcb-util-renderutil"),
    "libxcb-shape.so.0": ("libxcb-shape0", "libxcb", "libxcb"),
    "libxcb-render.so.0": ("libxcb-render0", "libxcb", "libxcb"),
    "libxcb-shm.so.0": ("libxcb-shm0", "libxcb", "libxcb"),
    "libxcb-sync.so.1": ("libxcb-sync1", "libxcb", "libxcb"),
    "libxcb-util.so.1": ("libxcb-util1", "xcb-util", "xcb-util"),
    "libxcb-xfixes.so.0": ("libxcb-xfixes0", "libxcb", "libxcb"),
    "libxkbcommon-x11.so.0": ("libxkbcommon-x11-0", "libxkbcommon-x11", "libxkbcommon-x11"),
}
_FONT = ("fonts-dejavu-core", "dejavu-sans-fonts", "ttf-dejavu")
_INSTALLERS = (("apt-get", "install", "-y"), ("dnf", "install", "-y"), ("pacman", "-S", "--noconfirm"))


def _loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


def uses_x11() -> bool:
    platform = os.environ.get("QT_QPA_PLATFORM", "" if os.environ.get("WAYLAND_DISPLAY") else "xcb")
    return sys.platform == "linux" and platform.startswith("xcb") and bool(os.environ.get("DISPLAY"))


def _x_server_answers() -> bool:
    if not _loads("libxcb.so.1"):
        return True  # cannot tell; the missing library is reported instead
    xcb = ctypes.CDLL("libxcb.so.1")
    xcb.xcb_connect.restype = ctypes.c_void_p
    connection = ctypes.c_void_p(xcb.xcb_connect(None, None))
    failed = xcb.xcb_connection_has_error(connection)
    if failed:  # a good one stays open: a server such as Xvfb resets when its last client leaves
        xcb.xcb_disconnect(connection)
    return not failed


def has_display() -> bool:
    if uses_x11():
        return _x_server_answers()
    chosen = os.environ.get("QT_QPA_PLATFORM", "")
    return sys.platform != "linux" or bool(os.environ.get("WAYLAND_DISPLAY")) or chosen not in ("", "xcb")


def install_command(*, x11: bool, fonts: bool = False) -> list[str]:
    """The command that installs what is missing, or nothing."""
    if sys.platform != "linux":
        return []
    needed = _ALWAYS | (_FOR_X11 if x11 else {})
    missing = [packages for library, packages in needed.items() if not _loads(library)]
    if fonts and not any(Path("/usr/share/fonts").rglob("*.[ot]t[fc]")):
        missing.append(_FONT)
    manager = next((at for at, command in enumerate(_INSTALLERS) if shutil.which(command[0])), 0)
    return [*_INSTALLERS[manager], *sorted({packages[manager] for packages in missing})] if missing else []


def prepare(*, may_be_offscreen: bool) -> None:
    if not has_display():
        if not may_be_offscreen:
            raise TensorViewerError(
                "There is no display for the window. Use --screenshot FILE.png, or a command from --help."
            )
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
    if command := install_command(x11=uses_x11()):
        raise TensorViewerError(
            f"Qt needs system libraries that are missing. Install them with:\n  sudo {' '.join(command)}"
        )
