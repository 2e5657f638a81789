"""Integer programs and their back ends."""
