package snoreml.app

import android.content.Context
import snoreml.detector.NightSummary

/** Keeps the newest night's totals, so that they outlive the app's process. */
class LastNight(context: Context) {
    private val preferences = context.getSharedPreferences("last_night", Context.MODE_PRIVATE)

    val startedAtMs get() = preferences.getLong("started_at_ms", 0)

    /** False also when Android ended the process in the night. */
    val hasEnded get() = preferences.getBoolean("has_ended", true)

    val summary
        get() = NightSummary(
            listenedS = preferences.getFloat("listened_s", 0f).toDouble(),
            snoringS = preferences.getFloat("snoring_s", 0f).toDouble(),
            snoreCount = preferences.getInt("snore_count", 0),
            problem = preferences.getString("problem", null),
        )

    fun save(startedAtMs: Long, summary: NightSummary, hasEnded: Boolean) {
        preferences.edit()
            .putLong("started_at_ms", startedAtMs)
            .putBoolean("has_ended", hasEnded)
            .putFloat("listened_s", summary.listenedS.toFloat())
            .putFloat("snoring_s", summary.snoringS.toFloat())
            .putInt("snore_count", summary.snoreCount)
            .putString("problem", summary.problem)
            .apply()
    }
}
