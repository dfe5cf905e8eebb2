"""A reader for each format other than XDF. Each gives `Contents`."""
