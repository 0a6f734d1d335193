<?xml version="1.0" encoding="utf-8"?>
<!-- The letter Z. -->
<vector xmlns:android="http://schemas.android.com/apk/res/android"
    android:width="24dp"
    android:height="24dp"
    android:viewportWidth="24"
    android:viewportHeight="24">
    <path
        android:fillColor="#5C7CFA"
        android:pathData="M5,4H19V7L9.5,17H19V20H5V17L14.5,7H5Z" />
</vector>
