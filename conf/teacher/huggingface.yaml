# Any audio model that transformers opens. It needs the hub extra.
huggingface:
  kind: huggingface
  # Its name on the Hugging Face hub, or its folder.
  source: ???
