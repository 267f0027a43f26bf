"""The warehouse's tables, views and named queries, one `.sql` file each."""
