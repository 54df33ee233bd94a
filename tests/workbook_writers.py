"""Write one description of a workbook in each format. Libraries write xlsx and xls; the other two are spelled out."""

import datetime
import io
import struct
import zipfile
from dataclasses import dataclass, field
from xml.sax.saxutils import escape

import xlsxwriter
import xlwt

FORMATS = ("xlsx", "xls", "ods", "xlsb")
ERROR_CODES = {"#DIV/0!": 0x07, "#REF!": 0x17, "#N/A": 0x2A}


@dataclass
class Formula:
    """As a library saves one: with 0 or a blank for its result, unless it was told the result."""

    text: str
    result: float = 0


@dataclass
class Sheet:
    """Rows and columns count from 0. A merged block is its top, left, bottom and right."""

    rows: list
    name: str = "Data"
    is_hidden: bool = False
    hidden_rows: tuple = ()
    hidden_columns: tuple = ()
    merged: list = field(default_factory=list)

    def cells(self):
        for row, cells in enumerate(self.rows):
            yield from ((row, column, cell) for column, cell in enumerate(cells) if cell is not None)


def workbook(form, *sheets, is_1904=False):
    sheets = [sheet if isinstance(sheet, Sheet) else Sheet(sheet) for sheet in sheets]
    file = io.BytesIO()
    {"xlsx": _xlsx, "xls": _xls, "ods": _ods, "xlsb": _xlsb}[form](file, sheets, is_1904)
    return io.BytesIO(file.getvalue())


def _is_error(cell):
    return isinstance(cell, str) and cell in ERROR_CODES


def _as_stored(cell, is_1904):
    """A date or a duration as a number of days, and which of those it is."""
    if isinstance(cell, datetime.timedelta):
        return cell / datetime.timedelta(days=1), "duration"
    if isinstance(cell, datetime.date):
        return (cell - (datetime.date(1904, 1, 1) if is_1904 else datetime.date(1899, 12, 30))).days, "date"
    return cell, None


_NUMBER_FORMATS = {None: "General", "date": "yyyy-mm-dd", "duration": "[h]:mm"}


def _xlsx(file, sheets, is_1904):
    with xlsxwriter.Workbook(file, {"date_1904": is_1904, "in_memory": True}) as book:
        styles = {kind: book.add_format({"num_format": text}) for kind, text in _NUMBER_FORMATS.items()}
        pages = [book.add_worksheet(sheet.name) for sheet in sheets]
        for sheet, page in zip(sheets, pages, strict=True):
            for block in sheet.merged:
                page.merge_range(*block, "")
            for row, column, cell in sheet.cells():
                if isinstance(cell, Formula):
                    page.write_formula(row, column, cell.text, value=cell.result)
                elif _is_error(cell):
                    page.write_formula(row, column, "NA()", value=cell)
                else:
                    value, kind = _as_stored(cell, is_1904)
                    page.write(row, column, value, styles[kind])
            for row in sheet.hidden_rows:
                page.set_row(row, options={"hidden": True})
            for column in sheet.hidden_columns:
                page.set_column(column, column, options={"hidden": True})
            if sheet.is_hidden:
                page.hide()
            else:
                page.activate()


def _xls(file, sheets, is_1904):
    book = xlwt.Workbook()
    book.dates_1904 = is_1904
    styles = {kind: xlwt.easyxf(num_format_str=text) for kind, text in _NUMBER_FORMATS.items()}
    for sheet in sheets:
        page = book.add_sheet(sheet.name, cell_overwrite_ok=True)
        page.visibility = int(sheet.is_hidden)
        for top, left, bottom, right in sheet.merged:
            page.merge(top, bottom, left, right)
        for row, column, cell in sheet.cells():
            if isinstance(cell, Formula):
                page.write(row, column, xlwt.Formula(cell.text))
            elif _is_error(cell):
                page.row(row).set_cell_error(column, ERROR_CODES[cell])
            else:
                value, kind = _as_stored(cell, is_1904)
                page.write(row, column, value, styles[kind])
        for row in sheet.hidden_rows:
            page.row(row).hidden = True
        for column in sheet.hidden_columns:
            page.col(column).hidden = True
    book.save(file)


def _zipped(file, parts):
    with zipfile.ZipFile(file, "w") as archive:
        for path, content in parts.items():
            archive.writestr(path, content)


_ODS_TYPE = "application/vnd.oasis.opendocument.spreadsheet"
_ODS_STYLES = """<office:automatic-styles>
<number:time-style style:name="elapsed" number:truncate-on-overflow="false"><number:hours/></number:time-style>
<style:style style:name="duration" style:family="table-cell" style:data-style-name="elapsed"/>
<style:style style:name="shown" style:family="table"><style:table-properties table:display="true"/></style:style>
<style:style style:name="hidden" style:family="table"><style:table-properties table:display="false"/></style:style>
</office:automatic-styles>"""


def _ods(file, sheets, is_1904):
    spaces = {name: name for name in ("office", "table", "text", "style")} | {"number": "datastyle"}
    declared = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{own}:1.0"' for name, own in spaces.items()
    )
    epoch = "1904-01-01" if is_1904 else "1899-12-30"
    content = (
        f"<office:document-content {declared}>{_ODS_STYLES}<office:body><office:spreadsheet>"
        f'<table:calculation-settings><table:null-date table:date-value="{epoch}"/></table:calculation-settings>'
        f"{''.join(map(_ods_sheet, sheets))}</office:spreadsheet></office:body></office:document-content>"
    )
    manifest = '<manifest:manifest xmlns:manifest="urn:oasis:names:tc:opendocument:xmlns:manifest:1.0"/>'
    _zipped(file, {"mimetype": _ODS_TYPE, "META-INF/manifest.xml": manifest, "content.xml": content})


def _ods_sheet(sheet):
    def visibility(place, hidden):
        return f'table:visibility="{"filter" if place in hidden else "visible"}"'

    spans = {
        (top, left): f'table:number-rows-spanned="{bottom - top + 1}" table:number-columns-spanned="{right - left + 1}"'
        for top, left, bottom, right in sheet.merged
    }
    width = max(map(len, sheet.rows))
    parts = [f"<table:table-column {visibility(column, sheet.hidden_columns)}/>" for column in range(width)]
    for row, cells in enumerate(sheet.rows):
        written = "".join(_ods_cell(cell, spans.get((row, column), "")) for column, cell in enumerate(cells))
        parts.append(f"<table:table-row {visibility(row, sheet.hidden_rows)}>{written}</table:table-row>")
    style = "hidden" if sheet.is_hidden else "shown"
    return f'<table:table table:name="{sheet.name}" table:style-name="{style}">{"".join(parts)}</table:table>'


def _ods_cell(cell, span):
    if cell is None:
        return "<table:table-cell/>"
    text = f"<text:p>{escape(str(cell))}</text:p>"
    if isinstance(cell, Formula):
        value, text = f'"float" office:value="{cell.result}" table:formula="of:={cell.text}"', ""
    elif _is_error(cell):
        value = '"float" office:value="0" table:formula="of:=NA()"'
    elif isinstance(cell, datetime.timedelta):
        hours, minutes = divmod(int(cell.total_seconds()) // 60, 60)
        value = f'"time" office:time-value="PT{hours:02}H{minutes:02}M00S" table:style-name="duration"'
    elif isinstance(cell, datetime.date):
        value = f'"date" office:date-value="{cell}"'
    else:
        value = '"string"' if isinstance(cell, str) else f'"float" office:value="{cell}"'
    return f"<table:table-cell office:value-type={value} {span}>{text}</table:table-cell>"


def _record(kind, body=b""):
    def packed(number):
        return bytes([number]) if number < 0x80 else bytes([number & 0x7F | 0x80]) + packed(number >> 7)

    return packed(kind) + packed(len(body)) + body


def _wide(text):
    return struct.pack("<I", len(text)) + text.encode("utf-16-le")


def _links(targets):
    links = "".join(
        f'<Relationship Id="{name}" Target="{target}" '
        f'Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/{kind}"/>'
        for name, (kind, target) in targets.items()
    )
    return (
        f'<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships">{links}</Relationships>'
    )


def _xlsb(file, sheets, is_1904):
    paths = {f"rId{number}": f"worksheets/sheet{number}.bin" for number in range(1, len(sheets) + 1)}
    book = [_record(131), _record(153, struct.pack("<II", is_1904, 0) + _wide("")), _record(143)]
    for number, (link, sheet) in enumerate(zip(paths, sheets, strict=True), start=1):
        book.append(_record(156, struct.pack("<II", sheet.is_hidden, number) + _wide(link) + _wide(sheet.name)))
    book += [_record(144), _record(157, struct.pack("<IIIdIH", 0, 1, 100, 0.001, 1, 1)), _record(132)]
    built_in = (0, 14, 46)  # General, a date and [h]:mm:ss
    styles = [_record(617, struct.pack("<I", 3)), *(_record(47, struct.pack("<HH12x", 0, n)) for n in built_in)]
    parts = {
        "[Content_Types].xml": '<Types xmlns="http://schemas.openxmlformats.org/package/2006/content-types">'
        '<Default Extension="bin" ContentType="application/vnd.ms-excel.sheet.binary.macroEnabled.main"/></Types>',
        "_rels/.rels": _links({"rId1": ("officeDocument", "xl/workbook.bin")}),
        "xl/workbook.bin": b"".join(book),
        "xl/styles.bin": b"".join([_record(278), *styles, _record(618), _record(279)]),
        "xl/_rels/workbook.bin.rels": _links({link: ("worksheet", path) for link, path in paths.items()}),
    }
    parts |= {f"xl/{path}": _xlsb_sheet(sheet, is_1904) for path, sheet in zip(paths.values(), sheets, strict=True)}
    _zipped(file, parts)


def _xlsb_sheet(sheet, is_1904):
    extent = struct.pack("<4I", 0, len(sheet.rows) - 1, 0, max(map(len, sheet.rows)) - 1)
    columns = [_record(60, struct.pack("<4IH", column, column, 2304, 0, 1)) for column in sheet.hidden_columns]
    records = [_record(129), _record(148, extent), _record(390), *columns, _record(391), _record(145)]
    for row, cells in enumerate(sheet.rows):
        records.append(_record(0, struct.pack("<IIHBBBI", row, 0, 300, 0, 0x10 * (row in sheet.hidden_rows), 0, 0)))
        records += [_xlsb_cell(column, cell, is_1904) for column, cell in enumerate(cells) if cell is not None]
    blocks = [_record(176, struct.pack("<4I", top, bottom, left, right)) for top, left, bottom, right in sheet.merged]
    records += [_record(146), _record(177, struct.pack("<I", len(blocks))), *blocks, _record(178), _record(130)]
    return b"".join(records)


def _xlsb_cell(column, cell, is_1904):
    value, kind = _as_stored(cell, is_1904)
    place = struct.pack("<II", column, list(_NUMBER_FORMATS).index(kind))
    if isinstance(cell, Formula):
        return _record(9, place + struct.pack("<dHIBHI", cell.result, 0, 3, 0x1E, 7, 0))  # Whatever its text, it is =7.
    if _is_error(cell):
        return _record(3, place + bytes([ERROR_CODES[cell]]))
    return _record(6, place + _wide(value)) if isinstance(value, str) else _record(5, place + struct.pack("<d", value))
