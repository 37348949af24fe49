"""Django's PostgreSQL backend, with READ COMMITTED always and no endless wait for a server that has stalled."""
