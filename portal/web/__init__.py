"""Pages and API from one declaration: a list, its detail page and its actions."""
