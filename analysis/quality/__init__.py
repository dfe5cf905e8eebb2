"""Signal quality, judged the same way live and offline."""
