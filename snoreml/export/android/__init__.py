"""The Android target."""
