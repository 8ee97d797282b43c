"""Reading PostgreSQL: connections, what its catalog says of a table, and the rows themselves.

Only this folder and `follow` import psycopg. It may use `source`, and never writes.
"""
