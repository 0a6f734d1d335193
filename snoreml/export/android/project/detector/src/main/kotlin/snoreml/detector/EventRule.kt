package snoreml.detector

import kotlin.math.max
import kotlin.math.min

// The score may stay above the threshold between snores. A dip this deep in log-odds parts them.
private const val VALLEY_DEPTH = 2.0

// A short dip sooner than any next breath could come is a flicker within one snore.
private const val SHORTEST_BREATH_S = 1.5
private const val LONGEST_FLICKER_S = 0.5

/** One snore, in seconds from the first sample, with the highest score of its windows. */
data class Snore(val startS: Double, val endS: Double, val score: Float)

/** Consecutive windows, [last] included, and their highest score. */
private data class Run(val first: Long, val last: Long, val score: Float) {
    val windows get() = last - first + 1

    operator fun plus(later: Run) = Run(first, later.last, max(score, later.score))
}

/** A run of scores that reach the threshold, cut in two at its deepest dip since its peak. */
private class OpenRun(var untilDip: Run, var peak: Double) {
    var dip = peak
    var sinceDip = nothingAfter(untilDip)
    val whole get() = untilDip + sinceDip

    fun extend(window: Run, logOdds: Double) {
        sinceDip += window
        if (logOdds >= peak || logOdds <= dip) {
            peak = max(peak, logOdds)
            dip = logOdds
            untilDip = whole
            sinceDip = nothingAfter(untilDip)
        }
    }

    private fun nothingAfter(run: Run) = Run(run.last + 1, run.last, 0f)
}

/** Turns the scores of consecutive windows into one event a snore, as `snoreml detect` does. */
class EventRule(private val settings: ModelSettings, private val onSnore: (Snore) -> Unit) {
    private val windowS = settings.seconds(settings.windowSamples)
    private val hopS = settings.seconds(settings.hopSamples)
    private val focusS = windowS - settings.seconds(settings.windowSamples - settings.focusSamples)
    private var windowCount = 0L
    private var current: OpenRun? = null
    private var ended: Run? = null
    private var previousEndS = 0.0

    /** Takes the next score, after the context stage. */
    fun push(score: Float) {
        if (score >= settings.threshold) extend(Run(windowCount, windowCount, score)) else close()
        windowCount++
        val next = current?.untilDip?.first ?: windowCount
        if (ended?.let { joins(it, next) } == false) release()
    }

    /** Ends the recording with its last window, so that a snore still under way is given too. */
    fun finish() {
        close()
        release(durationS = (windowCount - 1) * hopS + windowS)
    }

    private fun extend(window: Run) {
        val run = current
        val logOdds = logOdds(window.score)
        if (run == null) {
            current = OpenRun(window, logOdds)
        } else if (min(run.peak, logOdds) - run.dip >= VALLEY_DEPTH && isLongEnough(run.untilDip)) {
            end(run.untilDip)
            current = OpenRun(run.sinceDip + window, logOdds)
        } else {
            run.extend(window, logOdds)
        }
    }

    private fun isLongEnough(run: Run) = run.windows >= settings.minEventWindows

    private fun close() {
        current?.whole?.takeIf(::isLongEnough)?.let(::end)
        current = null
    }

    private fun end(run: Run) {
        val before = ended
        if (before != null && joins(before, run.first)) {
            ended = before + run
        } else {
            release()
            ended = run
        }
    }

    /** Whether a run from window [first] belongs to the same snore as [before]. */
    private fun joins(before: Run, first: Long): Boolean {
        val gapS = (first - before.last - 1) * hopS
        val lengthS = before.windows * hopS
        val isFlicker = gapS < LONGEST_FLICKER_S && lengthS + gapS < SHORTEST_BREATH_S
        return isFlicker || gapS < (focusS - lengthS) / 2
    }

    private fun release(durationS: Double? = null) {
        val run = ended ?: return
        ended = null
        val middleS = (run.first + run.last) / 2.0 * hopS + windowS / 2
        val shortestS = min(hopS, focusS)
        val coveredS = max((run.last - run.first) * hopS + shortestS, focusS)
        val lengthS = max(coveredS - 2 * settings.seconds(settings.reachSamples), shortestS)
        var startS = if (run.first > 0) middleS - lengthS / 2 else 0.0
        var endS = middleS + lengthS / 2
        if (durationS != null && run.last == windowCount - 1) {
            startS = min(startS, durationS - focusS)
            endS = durationS
        }
        onSnore(Snore(max(startS, previousEndS), endS, run.score))
        previousEndS = endS
    }
}
