"""Pictures of many results at once, such as those of a sweep."""
