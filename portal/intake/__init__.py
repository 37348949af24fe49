"""Rows that come in by form, file, API or case: one operation checks them, keeps them and gives a receipt."""
