# The public corpora. NAME.csv beside this file lists a corpus's files, addresses and hashes;
# a corpus with an `archive` lists its own files. Each of a corpus's `repositories` is fetched as
# one archive, in place of a request for every file.
khan:
  terms: "T. Khan, Electronics 8(9):987, 2019. No licence is stated."
  repositories: [adrianagaler/Snoring-Detection]
esc50:
  terms: "K. Piczak, ESC-50. CC BY-NC 3.0 (non-commercial); its LICENSE file credits each clip."
  archive: https://github.com/karolpiczak/ESC-50/archive/33c8ce9eb2cf0b1c2f8bcf322eb349b6be34dbb6.zip
  md5: "071b44018315e034b2c6e8064543d19c"
audioset:
  terms: "Labels: Google AudioSet, CC BY 4.0. The audio is from YouTube, and no licence is stated."
  repositories: [MichielBbal/snoring_sound_sensor, dlzou/smh, oyeeabhishek/CovidCough]
breathing:
  terms: "Coswara, IISc Bangalore. Reported as CC BY 4.0."
backgrounds:
  terms: >-
    LibriSpeech and Speech Commands, CC BY 4.0. Music by K. MacLeod and K. Hobbs, CC BY 3.0,
    and by the US Army Strings, public domain.
  repositories: [resemble-ai/Resemblyzer]
rooms:
  terms: "Impulse responses by Traer and McDermott, MIT. Reported as CC BY 4.0."
everyday:
  terms: >-
    Household noises by OpenVoiceOS, public domain. The web clips, animals, body sounds and
    ambiences state no licence.
  repositories:
    [OpenVoiceOS/ovos-ww-community-dataset, YashNita/Animal-Sound-Dataset, justinklchan/audioset]
