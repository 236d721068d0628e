"""Tables as spreadsheets and instruments save them. Designs, outlines, rate histories and measurements all use this.

`cells`                 text in any encoding, and numbers with either decimal mark
`files`, `workbooks`    the bytes of a file become each `Sheet` that they could be
`measured`              among those, the columns of numbers that an instrument has written, each a `Column`
`headings`              the names and the units above those columns
`conversion`            a stated unit, and the values in SI units
"""
