"""The public classes. Each method is a few lines over `answers/`, `formats/` and `report/`."""
