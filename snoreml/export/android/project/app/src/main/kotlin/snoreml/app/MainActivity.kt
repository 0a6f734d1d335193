package snoreml.app

import android.Manifest
import android.app.Activity
import android.content.Intent
import android.content.pm.PackageManager
import android.os.Build
import android.os.Bundle
import android.os.Handler
import android.os.Looper
import android.text.format.DateUtils
import android.widget.Button
import android.widget.TextView
import snoreml.detector.NightSummary

private const val REFRESH_MS = 500L
private const val PERMISSION_REQUEST = 1

// Android 13 and later hide the service's notification without it. Listening works all the same.
private const val POST_NOTIFICATIONS = "android.permission.POST_NOTIFICATIONS"
private const val ANDROID_13 = 33

/** The one screen: a button, the status, and the totals of this night or the last. */
class MainActivity : Activity() {
    private val handler = Handler(Looper.getMainLooper())
    private val service by lazy { Intent(this, ListeningService::class.java) }
    private val lastNight by lazy { LastNight(this) }
    private var wasRefused = false

    override fun onCreate(savedInstanceState: Bundle?) {
        super.onCreate(savedInstanceState)
        setContentView(R.layout.main)
        findViewById<Button>(R.id.toggle).setOnClickListener {
            if (ListeningService.listener == null) askAndStart() else stopService(service)
        }
    }

    override fun onStart() {
        super.onStart()
        refresh()
    }

    override fun onStop() {
        handler.removeCallbacksAndMessages(null)
        super.onStop()
    }

    // For permissions that are already granted, Android answers at once and shows nothing.
    private fun askAndStart() {
        val permissions = mutableListOf(Manifest.permission.RECORD_AUDIO)
        if (Build.VERSION.SDK_INT >= ANDROID_13) permissions += POST_NOTIFICATIONS
        requestPermissions(permissions.toTypedArray(), PERMISSION_REQUEST)
    }

    override fun onRequestPermissionsResult(
        requestCode: Int,
        permissions: Array<String>,
        grantResults: IntArray,
    ) {
        if (grantResults.isEmpty()) return // The question was interrupted.
        val microphone = checkSelfPermission(Manifest.permission.RECORD_AUDIO)
        wasRefused = microphone != PackageManager.PERMISSION_GRANTED
        if (!wasRefused) startForegroundService(service)
    }

    private fun refresh() {
        val live = ListeningService.listener?.summary
        val summary = live ?: lastNight.summary
        val action = if (live == null) R.string.start else R.string.stop
        findViewById<Button>(R.id.toggle).setText(action)
        findViewById<TextView>(R.id.status).setText(status(live))
        findViewById<TextView>(R.id.totals).text = totals(summary)
        findViewById<TextView>(R.id.problem).text = when {
            live != null -> live.problem
            wasRefused -> getString(R.string.permission_refused)
            !lastNight.hasEnded -> getString(R.string.cut_short)
            else -> summary.problem
        }
        handler.postDelayed(::refresh, REFRESH_MS)
    }

    private fun status(live: NightSummary?) = when {
        live == null || live.problem != null -> R.string.not_listening
        live.isSnoring -> R.string.snoring
        else -> R.string.listening
    }

    private fun totals(summary: NightSummary): String {
        if (lastNight.startedAtMs == 0L) return getString(R.string.advice)
        val dayAndTime = DateUtils.FORMAT_SHOW_WEEKDAY or DateUtils.FORMAT_SHOW_TIME
        return getString(
            R.string.totals,
            DateUtils.formatDateTime(this, lastNight.startedAtMs, dayAndTime),
            DateUtils.formatElapsedTime(summary.listenedS.toLong()),
            DateUtils.formatElapsedTime(summary.snoringS.toLong()),
            summary.snoreCount,
        )
    }
}
