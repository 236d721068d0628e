"""Tables as spreadsheets and instruments save them. Designs, outlines, rate histories and measurements all use this.

`cells`                 text in any encoding, and numbers with either decimal mark
`files`, `workbooks`    the bytes of a file become each `Sheet` that they could be
`measured`              among those, the table that an instrument has written
`layout`, `headings`    the rows that have its numbers, and the names and the units above those
`column`, `conversion`  a column's numbers, and their values in SI units
"""
