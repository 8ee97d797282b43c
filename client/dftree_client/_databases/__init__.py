"""Rows from a user's own database, for `dftree sync`.

`sqlite` and `postgres` read a table or a query as text, `layout` decides what each column becomes,
and `rows` holds the result. `follow` keeps a forest equal to a table. They may use the SDK,
`formats` and the contract.
"""
