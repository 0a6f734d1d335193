<?xml version="1.0" encoding="utf-8"?>
<ScrollView xmlns:android="http://schemas.android.com/apk/res/android"
    android:layout_width="match_parent"
    android:layout_height="match_parent"
    android:fillViewport="true"
    android:fitsSystemWindows="true">

    <LinearLayout
        android:layout_width="match_parent"
        android:layout_height="wrap_content"
        android:gravity="center"
        android:orientation="vertical"
        android:padding="24dp">

        <TextView android:id="@+id/status" style="@style/Paragraph" android:textSize="40sp" />

        <TextView android:id="@+id/totals" style="@style/Paragraph" android:textSize="20sp" />

        <TextView android:id="@+id/problem" style="@style/Paragraph" android:textColor="#FFB74D" />

        <Button android:id="@+id/toggle" style="@style/Paragraph" android:minHeight="64dp" />

        <TextView style="@style/Paragraph" android:text="@string/limits" />
    </LinearLayout>
</ScrollView>
