# The encoder of OpenAI's Whisper. It needs the hub extra.
whisper:
  kind: huggingface
  # Or openai/whisper-base or openai/whisper-small, which are slower.
  source: openai/whisper-tiny
