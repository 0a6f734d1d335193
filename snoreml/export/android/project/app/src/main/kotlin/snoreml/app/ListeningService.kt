package snoreml.app

import android.annotation.SuppressLint
import android.app.Notification
import android.app.NotificationChannel
import android.app.NotificationManager
import android.app.PendingIntent
import android.app.Service
import android.content.Intent
import android.os.IBinder
import android.os.PowerManager
import android.os.SystemClock
import android.util.Log
import java.io.File
import java.io.PrintWriter
import java.text.SimpleDateFormat
import java.util.Date
import java.util.Locale
import kotlin.concurrent.thread
import snoreml.detector.ModelSettings
import snoreml.detector.NightListener
import snoreml.detector.NightSummary

private const val CHANNEL = "listening"
private const val NOTIFICATION = 1
private const val ACTION_STOP = "snoreml.app.STOP"
private const val SAVE_EVERY_MS = 30_000
private const val STOP_WITHIN_MS = 2000L

/** Listens with the screen off, until it is stopped. No audio is stored. */
class ListeningService : Service() {
    private val startedAtMs = System.currentTimeMillis()
    private val bootToStartMs = SystemClock.elapsedRealtime()
    private var savedAtMs = 0L
    private var worker: Thread? = null

    override fun onBind(intent: Intent?): IBinder? = null

    override fun onStartCommand(intent: Intent?, flags: Int, startId: Int): Int {
        if (intent?.action == ACTION_STOP) {
            stopSelf()
        } else {
            // This form takes the service's type, microphone, from the manifest.
            startForeground(NOTIFICATION, notification())
            if (worker == null) startNight()
        }
        // Android gives no microphone to a service that it restarts in the background.
        return START_NOT_STICKY
    }

    override fun onDestroy() {
        listener?.stop()
        worker?.join(STOP_WITHIN_MS)
        listener = null
    }

    private fun startNight() {
        try {
            val settings = assets.open("model.properties").use(ModelSettings::read)
            val log = openLog()
            val night = NightListener(
                settings,
                openMicrophone = { PhoneMicrophone(this, settings.sampleRate) },
                log = log,
                elapsedS = { elapsedMs() / 1000.0 },
            )
            save(night.summary, hasEnded = false)
            listener = night
            worker = thread(name = "listener") { log.use { listen(night) } }
        } catch (error: Exception) {
            fail(NightSummary(), error)
        }
    }

    @SuppressLint("WakelockTimeout") // A night ends when its sleeper says so.
    private fun listen(night: NightListener) {
        val power = getSystemService(POWER_SERVICE) as PowerManager
        val wakeLock = power.newWakeLock(PowerManager.PARTIAL_WAKE_LOCK, "snoreml:listening")
        wakeLock.acquire()
        try {
            TfliteModel(assets).use { model ->
                night.run(model::score) { summary ->
                    if (elapsedMs() - savedAtMs >= SAVE_EVERY_MS) save(summary, hasEnded = false)
                }
            }
            save(night.summary.copy(problem = null), hasEnded = true)
        } catch (error: Exception) {
            fail(night.summary, error)
        } finally {
            wakeLock.release()
        }
    }

    private fun fail(summary: NightSummary, error: Exception) {
        Log.e("snoreml", "Listening failed", error)
        save(summary.copy(problem = getString(R.string.failed, error.message)), hasEnded = true)
        stopSelf()
    }

    private fun save(summary: NightSummary, hasEnded: Boolean) {
        LastNight(this).save(startedAtMs, summary, hasEnded)
        savedAtMs = elapsedMs()
    }

    private fun elapsedMs() = SystemClock.elapsedRealtime() - bootToStartMs

    private fun openLog(): PrintWriter {
        val name = SimpleDateFormat("yyyy-MM-dd-HHmmss", Locale.US).format(Date(startedAtMs))
        return File(getExternalFilesDir(null) ?: filesDir, "$name.csv").printWriter()
    }

    private fun notification(): Notification {
        val title = getString(R.string.listening)
        val channel = NotificationChannel(CHANNEL, title, NotificationManager.IMPORTANCE_LOW)
        val manager = getSystemService(NOTIFICATION_SERVICE) as NotificationManager
        manager.createNotificationChannel(channel)
        val show = Intent(this, MainActivity::class.java)
        val stop = Intent(this, ListeningService::class.java).setAction(ACTION_STOP)
        val showing = PendingIntent.getActivity(this, 0, show, PendingIntent.FLAG_IMMUTABLE)
        val stopping = PendingIntent.getService(this, 0, stop, PendingIntent.FLAG_IMMUTABLE)
        val button = Notification.Action.Builder(null, getString(R.string.stop), stopping).build()
        return Notification.Builder(this, CHANNEL)
            .setSmallIcon(R.drawable.icon)
            .setContentTitle(title)
            .setContentIntent(showing)
            .addAction(button)
            .setOngoing(true)
            .build()
    }

    companion object {
        /** The night under way, if there is one. Use it on the main thread. */
        var listener: NightListener? = null
            private set
    }
}
