package snoreml.app

import android.content.res.AssetManager
import java.nio.ByteBuffer
import java.nio.ByteOrder
import org.tensorflow.lite.Interpreter

private const val SNORE_INDEX = 1

/** Runs model.tflite in LiteRT. Use it from one thread. */
class TfliteModel(assets: AssetManager) : AutoCloseable {
    private val interpreter: Interpreter
    private val scores = arrayOf(FloatArray(2))

    init {
        val bytes = assets.open("model.tflite").use { it.readBytes() }
        val model = ByteBuffer.allocateDirect(bytes.size).order(ByteOrder.nativeOrder()).put(bytes)
        model.rewind()
        interpreter = Interpreter(model, Interpreter.Options().apply { setNumThreads(1) })
    }

    fun score(window: FloatArray): Float {
        interpreter.run(arrayOf(window), scores)
        return scores[0][SNORE_INDEX]
    }

    override fun close() = interpreter.close()
}
