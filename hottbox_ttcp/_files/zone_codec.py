"""Time zones as JSON."""

import datetime as dt
import os
import zoneinfo
from typing import Any

from .._support.optional import require


def encode_zone(zone: Any) -> Any:
    """Its name in the IANA database, `[seconds east, name]`, or how dateutil makes it."""
    if zone is None:
        return None
    if type(zone).__module__.startswith("dateutil."):
        return {"dateutil": _dateutil_arguments(zone)}
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None):
        return name
    offset = zone.utcoffset(None)
    is_named = zone.tzname(None) != dt.timezone(offset).tzname(None)
    return [offset.total_seconds(), zone.tzname(None) if is_named else None]


def decode_zone(zone: Any) -> dt.tzinfo | None:
    if zone is None:
        return None
    if isinstance(zone, dict):
        maker, *arguments = zone["dateutil"]
        if maker not in ("gettz", "tzlocal", "tzoffset", "tzstr", "tzutc"):
            raise KeyError(maker)
        if maker == "gettz" and (os.path.isabs(arguments[0]) or ".." in arguments[0]):
            raise KeyError(arguments[0])  # a path, which gettz would open
        if (
            found := getattr(require("dateutil.tz", "Reading these labels"), maker)(*arguments)
        ) is None:
            raise KeyError(arguments[0])
        return found
    if isinstance(zone, str):
        return zoneinfo.ZoneInfo(zone)
    offset, name = dt.timedelta(seconds=zone[0]), zone[1]
    return dt.timezone(offset) if name is None else dt.timezone(offset, name)


def _dateutil_arguments(zone: Any) -> list[Any]:
    """The function of `dateutil.tz` that makes this zone, then its arguments."""
    kind = type(zone).__name__
    if kind == "tzfile":
        name = getattr(zone, "_filename", "").rpartition("zoneinfo/")[2]
        return ["gettz", "" if name == "/etc/localtime" else name]  # no name is the local zone
    if kind == "tzoffset":
        return [kind, zone.tzname(None), zone.utcoffset(None).total_seconds()]
    return [kind, zone._s] if kind == "tzstr" else [kind]
