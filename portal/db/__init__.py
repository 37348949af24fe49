"""What the apps need of the database beyond Django's own, on both PostgreSQL and SQLite."""
