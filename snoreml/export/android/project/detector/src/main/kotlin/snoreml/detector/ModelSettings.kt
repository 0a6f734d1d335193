package snoreml.detector

import java.io.InputStream
import java.util.Properties

/** What is needed to cut audio into a model's windows, and to turn its scores into snores. */
class ModelSettings(
    val sampleRate: Int,
    val windowSamples: Int,
    val hopSamples: Int,
    /** It applies to the scores after the context stage. */
    val threshold: Float,
    /** A score speaks of this many samples in the middle of its window. */
    val focusSamples: Int,
    /** A snore lifts the scores this far beyond each of its ends, so events are cut back by it. */
    val reachSamples: Int,
    val minEventWindows: Int,
    val context: ContextWeights?,
) {
    fun seconds(samples: Int): Double = samples.toDouble() / sampleRate

    companion object {
        /** Reads the model.properties that snoreml exports with each model.tflite. */
        fun read(source: InputStream): ModelSettings {
            val properties = Properties().apply { load(source) }
            fun text(key: String) =
                requireNotNull(properties.getProperty(key)) { "model.properties has no $key" }
            fun numbers(key: String) =
                text("context.$key").split(' ').map { it.toDouble() }.toDoubleArray()

            val context = if (!properties.containsKey("context.filters")) null else ContextWeights(
                filters = numbers("filters"),
                filterBias = numbers("filter_bias"),
                spans = numbers("spans").map { it.toInt() }.toIntArray(),
                hidden = numbers("hidden"),
                hiddenBias = numbers("hidden_bias"),
                output = numbers("output"),
                outputBias = numbers("output_bias").single(),
            )
            return ModelSettings(
                sampleRate = text("sample_rate").toInt(),
                windowSamples = text("window_samples").toInt(),
                hopSamples = text("hop_samples").toInt(),
                threshold = text("threshold").toDouble().toFloat(),
                focusSamples = text("focus_samples").toInt(),
                reachSamples = text("reach_samples").toInt(),
                minEventWindows = text("min_event_windows").toInt(),
                context = context,
            )
        }
    }
}
