package snoreml.detector

import java.io.IOException
import java.io.PrintWriter
import java.util.Locale
import java.util.concurrent.CountDownLatch
import java.util.concurrent.TimeUnit

private const val BLOCKS_A_SECOND = 8

interface Microphone : AutoCloseable {
    /** Waits for mono samples in ±1 and returns their number, or throws an IOException. */
    fun read(samples: FloatArray): Int
}

data class NightSummary(
    val listenedS: Double = 0.0,
    val snoringS: Double = 0.0,
    val snoreCount: Int = 0,
    val isSnoring: Boolean = false,
    /** Why nothing is being heard, or null. */
    val problem: String? = null,
)

/**
 * Listens until it is stopped, in memory that does not grow. A microphone that fails, or that a
 * call takes away, is opened again until it works. No snore spans such a gap.
 *
 * @param log gets a CSV line for each snore as soon as it ends.
 * @param elapsedS gives the seconds since the night began, which place the snores after a gap.
 */
class NightListener(
    private val settings: ModelSettings,
    private val openMicrophone: () -> Microphone,
    private val log: PrintWriter,
    private val elapsedS: () -> Double,
    private val retryMs: Long = 2000,
) {
    private val stopped = CountDownLatch(1)

    /** Any thread may read it. */
    @Volatile
    var summary = NightSummary()
        private set

    /** Returns after [stop]. It calls [onProgress] after each block of audio and each failure. */
    fun run(model: (FloatArray) -> Float, onProgress: (NightSummary) -> Unit) {
        log.println("start_s,end_s,score")
        do {
            try {
                openMicrophone().use { listen(it, model, onProgress) }
            } catch (error: IOException) {
                summary = summary.copy(problem = error.message ?: error.toString())
                onProgress(summary)
            }
        } while (!stopped.await(retryMs, TimeUnit.MILLISECONDS))
    }

    /** Any thread may call it. */
    fun stop() = stopped.countDown()

    private fun listen(
        microphone: Microphone,
        model: (FloatArray) -> Float,
        onProgress: (NightSummary) -> Unit,
    ) {
        val fromS = elapsedS()
        val detector = SnoreDetector(settings, model) { note(it, fromS) }
        val block = FloatArray(settings.sampleRate / BLOCKS_A_SECOND)
        try {
            while (stopped.count > 0) {
                val count = microphone.read(block)
                detector.push(block, count)
                tally(settings.seconds(count), detector.isSnoring)
                onProgress(summary)
            }
        } finally {
            detector.finish()
            summary = summary.copy(isSnoring = false)
        }
    }

    private fun tally(heardS: Double, isSnoring: Boolean) {
        summary = summary.copy(
            listenedS = summary.listenedS + heardS,
            snoringS = summary.snoringS + if (isSnoring) heardS else 0.0,
            isSnoring = isSnoring,
            problem = null,
        )
    }

    private fun note(snore: Snore, fromS: Double) {
        summary = summary.copy(snoreCount = summary.snoreCount + 1)
        val (startS, endS, score) = snore
        // The phone's own locale may write decimal commas.
        log.format(Locale.ROOT, "%.3f,%.3f,%.4f%n", fromS + startS, fromS + endS, score)
        log.flush()
    }
}
