"""The sheets of Excel's and LibreOffice's files.

`formats`                      recognises the format by the file's content
`xlsx`, `xlsb`, `xls`, `ods`   each walk through the cells that one format stores
`excel`                        holds what Excel's formats share: the parts of the zip file, and dates and errors
`grid`                         collects the cells, and applies the rules that hold in every format

Only .xls is left to a library, xlrd. A table of cases must tell an error or an uncomputed formula from an empty cell,
and python-calamine gives "" for all three. It also fills the rectangle up to the farthest cell, as openpyxl does, so
that one stray cell costs a gigabyte or a minute. openpyxl cannot open Strict Open XML, or a file with a broken style.
"""
