"""Adds a PostScript file printer to Wine, which has no printer without CUPS."""

import ctypes
import winreg
from ctypes import wintypes
from pathlib import Path

_PPD_CONTENT = """*PPD-Adobe: "4.3"
*NickName: "File"
*LanguageLevel: "2"
*ColorDevice: True
*TTRasterizer: Type42
*DefaultResolution: 600dpi
*DefaultPageSize: A4
*PageSize A4/A4: "<</PageSize [595 842]>> setpagedevice"
*ImageableArea A4/A4: "0 0 595 842"
*PaperDimension A4/A4: "595 842"
*Font Courier: Standard "(002.004S)" Standard ROM
"""
_PORTS_REGISTRY_KEY = r"Software\Microsoft\Windows NT\CurrentVersion\Ports"


def _build_string_fields(names: str) -> list[tuple[str, type]]:
    return [(name, wintypes.LPWSTR) for name in names.split()]


class _DriverInfo2(ctypes.Structure):
    _fields_ = [("version", wintypes.DWORD), *_build_string_fields("name environment driver data config")]


class _PrinterInfo2(ctypes.Structure):
    _fields_ = [
        *_build_string_fields(
            "server name share port driver comment location mode separator processor datatype"
        ),
        *_build_string_fields("parameters security"),
        ("numbers", wintypes.DWORD * 8),
    ]


def add_printer(name: str, output: Path) -> None:
    spooler = ctypes.WinDLL("winspool.drv", use_last_error=True)
    ppd_path = output.with_suffix(".ppd")
    ppd_path.write_text(_PPD_CONTENT, encoding="ascii")
    with winreg.CreateKey(winreg.HKEY_LOCAL_MACHINE, _PORTS_REGISTRY_KEY) as ports:
        winreg.SetValueEx(ports, str(output), 0, winreg.REG_SZ, "")
    driver = _DriverInfo2(3, name, None, "wineps.drv", str(ppd_path), "wineps.drv")
    printer = _PrinterInfo2(name=name, port=str(output), driver=name, processor="wineps", datatype="RAW")
    copy_flags = 0x18
    added = spooler.AddPrinterDriverExW(None, 2, ctypes.byref(driver), copy_flags)
    if not added or not spooler.AddPrinterW(None, 2, ctypes.byref(printer)):
        raise ctypes.WinError(ctypes.get_last_error())
