from support.postgres import postgres_cluster, postgres_store  # noqa: F401
