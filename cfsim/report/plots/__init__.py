"""The plots and maps, drawn with matplotlib."""
