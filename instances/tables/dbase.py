"""dBase files, which Cube and TransCAD export and which hold a shapefile's attributes."""

import re
import struct
from itertools import islice
from pathlib import Path

from pigou.formulation.errors import InputError
from pigou.instances.tables.header import as_text
from pigou.instances.tables.reading import MAX_CELLS, decoded, within_limit
from pigou.instances.tables.table import Table


def dbase_table(path: Path, limit: int | None = None) -> Table:
    """The first ``limit`` records that are not marked as deleted, or all."""
    from dbfread import DBF

    try:
        # Latin-1 keeps the bytes. Few programs state their code page, so text is decoded below.
        file = DBF(path, "latin-1", False, recfactory=None, ignore_missing_memofile=True)
        head, fields = file.header, file.fields
        within_limit(path.name, head.numrecords * len(fields), MAX_CELLS, "cells")
        end = head.headerlen + head.numrecords * head.recordlen
        if head.recordlen != 1 + sum(f.length for f in fields) or end > path.stat().st_size:
            raise ValueError("its size is not what its header says")
        rows = [[value for _, value in record] for record in islice(file, limit)]
        if len(rows) != limit and len(rows) + len(file.deleted) != head.numrecords:
            raise ValueError(f"its header says {head.numrecords:,} records")
    except InputError:
        raise
    except (ValueError, OSError, OverflowError, struct.error) as error:
        raise InputError(f"{path.name} is cut short, damaged or not dBase: {error}") from None
    # Visual FoxPro ends a record with a bit for each varying field, and each that may be null.
    bit, columns = 0, []
    for n, own in enumerate(field for field in fields if field.type != "0"):
        bit += own.type == "V"
        may_be_null = fields[-1].type == "0" and bool(own.reserved1 & 2)
        nulls = (may_be_null and int.from_bytes(row[-1], "little") >> bit & 1 for row in rows)
        cells = ["" if null else as_text(row[n]) for row, null in zip(rows, nulls, strict=True)]
        text = "\n".join(re.sub("[\0- ]+", " ", cell).strip(" ") for cell in [own.name, *cells])
        columns.append(decoded(text.encode("latin-1"), path.name).split("\n"))
        bit += may_be_null
    header = [column.pop(0) for column in columns]
    return Table(path.name, header, columns, lambda row: f"record {row + 1}")
