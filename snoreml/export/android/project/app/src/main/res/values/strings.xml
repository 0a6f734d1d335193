<?xml version="1.0" encoding="utf-8"?>
<resources>
    <string name="app_name">Snore detector</string>
    <string name="start">Start listening</string>
    <string name="stop">Stop</string>
    <string name="not_listening">Not listening</string>
    <string name="listening">Listening</string>
    <string name="snoring">Snoring</string>
    <string name="advice">Put the phone near the bed, on its charger. The screen may be off.</string>
    <string name="totals">Started: %1$s\nListened: %2$s\nSnoring: %3$s\nSnores: %4$d</string>
    <string name="permission_refused">The app needs the microphone. Allow it in Settings, under Apps.</string>
    <string name="microphone_failed">The microphone gives no audio. Trying again.</string>
    <string name="microphone_taken">A call or another app has the microphone. Waiting for it.</string>
    <string name="cut_short">The phone ended this night early. Set the app\'s battery use to Unrestricted in Settings.</string>
    <string name="failed">Listening failed: %1$s</string>
    <string name="limits">No sound is stored or sent. This is not a medical device, and it does not detect sleep apnoea.</string>
</resources>
