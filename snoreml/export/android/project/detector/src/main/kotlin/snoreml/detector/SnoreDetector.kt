package snoreml.detector

/**
 * Audio in; snores and the snoring status out. Use it from one thread, and make a new one after a
 * gap in the audio.
 *
 * @param model gives the snore probability of one window.
 * @param onSnore gets each snore shortly after it ends.
 */
class SnoreDetector(
    settings: ModelSettings,
    private val model: (FloatArray) -> Float,
    onSnore: (Snore) -> Unit,
) {
    private val window = SlidingWindow(settings.windowSamples, settings.hopSamples)
    private val context = settings.context?.let(::ContextStage)
    private val events = EventRule(settings, onSnore)
    private val status = SnoringRule(settings)

    /** The newest score as the threshold meets it, which is after the context stage. */
    var correctedScore = 0f
        private set

    val isSnoring get() = status.isSnoring

    /** Takes any number of mono samples in ±1, at the model's rate. */
    fun push(samples: FloatArray, count: Int = samples.size) {
        window.push(samples, count) { pushScore(model(it)) }
    }

    /** In place of [push], for a caller that cuts and scores the windows itself. */
    fun pushScore(score: Float) {
        correctedScore = context?.push(score) ?: score
        events.push(correctedScore)
        status.push(correctedScore)
    }

    /** Ends the audio, so that a snore still under way is given too. */
    fun finish() = events.finish()
}
