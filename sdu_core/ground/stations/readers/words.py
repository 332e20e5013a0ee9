"""Files whose fields are set apart by blanks, also after a spreadsheet has put its own separator there."""

import re


def words(line: str) -> list[str]:
    line = line.replace('"', "").replace(";", " ")
    if "," in line:
        line = re.sub(r",+(\s|$)", " ", line)
        decimal = "." not in line and len(line.split()) > line.count(",")
        line = line.replace(",", "." if decimal else " ")
    return line.split()
