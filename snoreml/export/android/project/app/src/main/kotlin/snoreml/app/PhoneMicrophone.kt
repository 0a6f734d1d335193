package snoreml.app

import android.annotation.SuppressLint
import android.content.Context
import android.media.AudioFormat
import android.media.AudioRecord
import android.media.MediaRecorder
import android.os.Build
import java.io.IOException
import snoreml.detector.Microphone

// Room for the phone to be busy with something else.
private const val BUFFER_S = 4

/** Android resamples to [sampleRate]. The screen asks for the permission before this is made. */
@SuppressLint("MissingPermission")
class PhoneMicrophone(private val context: Context, sampleRate: Int) : Microphone {
    private val recorder = AudioRecord(
        MediaRecorder.AudioSource.VOICE_RECOGNITION, // no gain control or noise suppression
        sampleRate,
        AudioFormat.CHANNEL_IN_MONO,
        AudioFormat.ENCODING_PCM_FLOAT,
        BUFFER_S * sampleRate * Float.SIZE_BYTES,
    )

    init {
        if (recorder.state == AudioRecord.STATE_INITIALIZED) recorder.startRecording()
        if (recorder.recordingState != AudioRecord.RECORDSTATE_RECORDING) {
            recorder.release()
            throw IOException(context.getString(R.string.microphone_failed))
        }
    }

    override fun read(samples: FloatArray): Int {
        val count = recorder.read(samples, 0, samples.size, AudioRecord.READ_BLOCKING)
        if (count <= 0) throw IOException(context.getString(R.string.microphone_failed))
        if (samples.all { it == 0f } && isSilenced()) {
            throw IOException(context.getString(R.string.microphone_taken))
        }
        return count
    }

    // During a call, Android gives zeros in place of an error. They must not pass for a quiet room.
    private fun isSilenced() =
        Build.VERSION.SDK_INT >= Build.VERSION_CODES.Q &&
            recorder.activeRecordingConfiguration?.isClientSilenced == true

    override fun close() = recorder.release()
}
