package snoreml.detector

import kotlin.math.max
import kotlin.math.min

private const val LAST_SECONDS = 6
private const val SNORE_SECONDS = 2

// Low enough that a one-second snore counts however it falls across two seconds.
private const val SNORE_SHARE_OF_SECOND = 0.3

/**
 * The sleeper is snoring while two of the last six seconds are snores (Khan, Electronics 8(9):987,
 * 2019). Windows overlap, so each speaks for the hop in its middle.
 */
class SnoringRule(private val settings: ModelSettings) {
    private val rate = settings.sampleRate
    private var intoSecond = max(0, settings.windowSamples - settings.hopSamples) / 2 % rate
    private var snoreSamples = 0
    private val seconds = ArrayDeque<Boolean>()

    val isSnoring get() = seconds.count { it } >= SNORE_SECONDS

    /** Takes the next score, after the context stage. */
    fun push(score: Float) {
        var left = settings.hopSamples
        while (left > 0) {
            val step = min(left, rate - intoSecond)
            left -= step
            intoSecond += step
            if (score >= settings.threshold) snoreSamples += step
            if (intoSecond == rate) endSecond()
        }
    }

    private fun endSecond() {
        seconds.addLast(snoreSamples >= SNORE_SHARE_OF_SECOND * rate)
        if (seconds.size > LAST_SECONDS) seconds.removeFirst()
        intoSecond = 0
        snoreSamples = 0
    }
}
