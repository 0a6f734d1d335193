package snoreml.detector

import kotlin.math.ln
import kotlin.math.max
import kotlin.math.tanh

private const val CERTAINTY_LIMIT = 1e-6
private const val LOG_ODDS_LIMIT = 8.0
private const val INPUT_SCALE = 4.0
private const val SILENT_INPUT = -1.0

internal fun logOdds(score: Float): Double {
    val clipped = score.toDouble().coerceIn(CERTAINTY_LIMIT, 1 - CERTAINTY_LIMIT)
    return ln(clipped / (1 - clipped))
}

/** Matrices are stored row after row. */
class ContextWeights(
    /** channels × taps, the oldest tap first */
    val filters: DoubleArray,
    val filterBias: DoubleArray,
    /** The numbers of windows over which the filters' outputs are averaged. */
    val spans: IntArray,
    /** units × (channels × (1 + spans)) */
    val hidden: DoubleArray,
    val hiddenBias: DoubleArray,
    val output: DoubleArray,
    val outputBias: Double,
)

/**
 * Corrects each window's score by the scores before it. Snores come every breath for minutes, so a
 * faint one is likelier among others.
 */
class ContextStage(private val weights: ContextWeights) {
    private val channels = weights.filterBias.size
    private val inputs = DoubleArray(weights.filters.size / channels) { SILENT_INPUT }
    private val activations = ArrayDeque(List(weights.spans.max()) { DoubleArray(channels) })

    fun push(score: Float): Float {
        val logit = logOdds(if (score.isNaN()) 0f else score)
        inputs.copyInto(inputs, destinationOffset = 0, startIndex = 1)
        inputs[inputs.lastIndex] = logit.coerceIn(-LOG_ODDS_LIMIT, LOG_ODDS_LIMIT) / INPUT_SCALE
        activations.removeLast()
        activations.addFirst(layer(weights.filters, weights.filterBias, inputs))

        val summary = weights.spans.fold(activations.first()) { all, span -> all + mean(span) }
        val hidden = layer(weights.hidden, weights.hiddenBias, summary)
        val correction = hidden.indices.sumOf { hidden[it] * weights.output[it] }
        return (0.5 + 0.5 * tanh((logit + correction + weights.outputBias) / 2)).toFloat()
    }

    private fun mean(span: Int) = DoubleArray(channels) { channel ->
        (0 until span).sumOf { activations[it][channel] } / span
    }

    private fun layer(matrix: DoubleArray, bias: DoubleArray, values: DoubleArray) =
        DoubleArray(bias.size) { row ->
            val sum = values.indices.sumOf { matrix[row * values.size + it] * values[it] }
            max(0.0, sum + bias[row])
        }
}
