"""The bedside listener. It needs numpy alone, because the rpi bundle carries a copy of it."""
