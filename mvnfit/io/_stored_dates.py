"""Dates and times that SAS and SPSS store as numbers.

pyreadstat leaves monthly and quarterly formats as numbers, and takes some seconds for days.
"""

import re
from typing import Any

import numpy as np

_SAS_DAYS = (
    r"DATE|DAY|DOWNAME|JULDAY|JULIAN|MONNAME|MONTH|MONYY|YYMON|QTRR?|YEAR|NENGO|MINGUO"
    r"|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|WEEK(DAY|DAT[EX]|[UVW])|WORDDAT[EX]"
    r"|(B|E|IS)8601DA|NLDATE[A-Z]*|EURDF(DD|DE|DN|DWN|MN|MY|WDX|WKX)"
)
_SAS_SECONDS = (
    r"DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|(B|E|IS)8601(D[NTXZ]|LX)"
    r"|NLDATM[A-Z]*|EURDFDT"
)
_SAS_CLOCK = r"TIME|TIMEAMPM|TOD|HHMM|HOUR|MMSS|(B|E|IS)8601(T[MXZ]|LZ)|NLTIM(E|AP)"
#: The names of formats, the day from which they count (None for a clock), and their unit's seconds.
_COUNTS: dict[str, list[tuple[str, str | None, int]]] = {
    "SAS": [(_SAS_DAYS, "1960", 86_400), (_SAS_SECONDS, "1960", 1), (_SAS_CLOCK, None, 1)],
    "SPSS": [
        (r"[AEJS]?DATE|DATETIME|YMDHMS|MOYR|QYR|WKYR", "1582-10-14", 1),
        (r"[DM]?TIME", None, 1),
    ],
}


def convert_dates(frame: Any, formats: dict[str, str | None], kind: str) -> None:
    """Replace, in place, each column of numbers whose display format shows dates or times."""
    for name, shown in formats.items():
        for pattern, origin, seconds in _COUNTS[kind]:
            dated = re.fullmatch(rf"({pattern})\d*(\.\d*)?", shown or "", re.IGNORECASE)
            if dated and frame[name].dtype.kind in "iuf":
                elapsed = np.round(frame[name].to_numpy(np.float64) * seconds * 1000)
                frame[name] = np.datetime64(origin or "1960") + elapsed.astype("timedelta64[ms]")
                if origin is None:
                    frame[name] = frame[name].dt.time
