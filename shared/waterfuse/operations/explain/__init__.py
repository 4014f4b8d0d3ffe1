"""Why a pixel of a daily map is what it is."""
