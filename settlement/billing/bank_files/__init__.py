"""A bank's file, in any of its shapes, becomes the plain table that the one reader takes."""
