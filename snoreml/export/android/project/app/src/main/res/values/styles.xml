<?xml version="1.0" encoding="utf-8"?>
<resources>
    <style name="Paragraph">
        <item name="android:layout_width">match_parent</item>
        <item name="android:layout_height">wrap_content</item>
        <item name="android:layout_marginBottom">24dp</item>
        <item name="android:gravity">center</item>
    </style>
</resources>
