// Runs the app's logic: MODE MODEL.PROPERTIES, with big-endian floats on the standard input.
import java.io.File
import java.io.IOException
import java.io.PrintWriter
import java.nio.ByteBuffer
import java.util.Locale
import kotlin.math.min
import kotlin.random.Random
import snoreml.detector.*

fun scores(settings: ModelSettings, scores: FloatArray) {
    var pushed = 0
    val detector = SnoreDetector(settings, { error("no audio") }) {
        println("snore ${it.startS} ${it.endS} ${it.score} $pushed")
    }
    for (score in scores) {
        pushed++
        detector.pushScore(score)
        println("window ${detector.correctedScore} ${if (detector.isSnoring) 1 else 0}")
    }
    detector.finish()
}

fun windows(settings: ModelSettings, audio: FloatArray) {
    val window = SlidingWindow(settings.windowSamples, settings.hopSamples)
    val random = Random(0)
    var next = 0
    while (next < audio.size) {
        val count = min(random.nextInt(3 * settings.windowSamples), audio.size - next)
        window.push(audio.copyOfRange(next, next + count) + 0f, count) {
            println("window ${it.joinToString(" ")}")
        }
        next += count
    }
}

/** A window's score is its last sample. Each NaN is a second in which the microphone fails. */
fun night(settings: ModelSettings, audio: FloatArray) {
    Locale.setDefault(Locale.GERMANY)
    var next = 0
    var clockS = 0.0
    var openCount = 0
    lateinit var listener: NightListener
    val microphone = object : Microphone {
        override fun read(samples: FloatArray): Int {
            if (audio[next].isNaN()) {
                next++
                clockS++
                throw IOException("taken")
            }
            var count = 0
            while (count < samples.size && next < audio.size && !audio[next].isNaN()) {
                samples[count++] = audio[next++]
            }
            clockS += settings.seconds(count)
            if (next == audio.size) listener.stop()
            return count
        }

        override fun close() { openCount-- }
    }
    val log = PrintWriter(File("night.csv"))
    listener = NightListener(settings, { openCount++; microphone }, log, { clockS }, retryMs = 0)
    listener.run({ it.last() }) { if (it.problem != null) println("gap ${if (it.isSnoring) 1 else 0}") }
    check(openCount == 0 && listener.summary.problem == null)
    with(listener.summary) { println("totals $listenedS $snoringS $snoreCount") }
}

fun main(arguments: Array<String>) {
    val settings = File(arguments[1]).inputStream().use(ModelSettings::read)
    val input = ByteBuffer.wrap(System.`in`.readBytes()).asFloatBuffer()
    val modes = mapOf("scores" to ::scores, "windows" to ::windows, "night" to ::night)
    modes.getValue(arguments[0])(settings, FloatArray(input.remaining()).also { input.get(it) })
}
