package snoreml.detector

import kotlin.math.min

/** Cuts audio that arrives in blocks of any size into windows that start a hop apart. */
class SlidingWindow(windowSamples: Int, private val hopSamples: Int) {
    private val window = FloatArray(windowSamples)

    // It is negative while the samples between two windows go by, if the hop is the longer.
    private var filled = 0

    /** [onWindow] gets the same array each time, and must neither keep nor change it. */
    fun push(samples: FloatArray, count: Int, onWindow: (FloatArray) -> Unit) {
        var next = 0
        while (next < count) {
            val taken = min(count - next, if (filled < 0) -filled else window.size - filled)
            if (filled >= 0) samples.copyInto(window, filled, next, next + taken)
            next += taken
            filled += taken
            if (filled == window.size) {
                onWindow(window)
                filled -= hopSamples
                if (filled > 0) window.copyInto(window, 0, hopSamples, window.size)
            }
        }
    }
}
