"""The app's manifest and resources, through aapt2."""

import re
from pathlib import Path
from xml.etree import ElementTree

from snoreml.export.android.app import PROJECT
from tests.devices.tools import needs, run

MAIN = PROJECT / "app/src/main"
ANDROID, TOOLS = (
    "{http://schemas.android.com/apk/res/android}",
    "{http://schemas.android.com/tools}",
)
FRAMEWORK = "/usr/share/android-framework-res/framework-res.apk"


def test_the_manifest_allows_a_microphone_service_and_removes_the_network():
    manifest = ElementTree.parse(MAIN / "AndroidManifest.xml")
    merging = {
        element.get(f"{ANDROID}name").rpartition(".")[2]: element.get(f"{TOOLS}node")
        for element in manifest.iter("uses-permission")
    }
    service = ("FOREGROUND_SERVICE", "FOREGROUND_SERVICE_MICROPHONE", "POST_NOTIFICATIONS")
    assert merging == {
        **dict.fromkeys(("RECORD_AUDIO", "WAKE_LOCK", *service)),
        **dict.fromkeys(("INTERNET", "ACCESS_NETWORK_STATE"), "remove"),
    }
    assert manifest.find("*/service").get(f"{ANDROID}foregroundServiceType") == "microphone"
    for component in manifest.findall("application/*"):
        assert (MAIN / "kotlin/snoreml/app" / f"{component.get(f'{ANDROID}name')[1:]}.kt").is_file()


@needs("aapt2")
def test_the_resources_link_and_hold_all_that_the_code_names():
    # Gradle would add the package. Debian has Android 10's resources, where no service is of the
    # type microphone.
    manifest = (MAIN / "AndroidManifest.xml").read_text().replace('"microphone"', '"dataSync"')
    Path("manifest.xml").write_text(
        manifest.replace("<manifest", '<manifest package="snoreml.app"')
    )
    run("aapt2", "compile", "--dir", MAIN / "res", "-o", "compiled.zip")
    outputs = ("-o", "app.apk", "--output-text-symbols", "R.txt", "--java", "java")
    options = ("--manifest", "manifest.xml", "--min-sdk-version", "26", "-I", FRAMEWORK)
    run("aapt2", "link", *options, *outputs, "compiled.zip")
    linked = set(re.findall(r"^int (\w+) (\w+)", Path("R.txt").read_text(), re.M))
    code = "".join(file.read_text() for file in MAIN.rglob("*.kt"))
    assert {("layout", "main")} < set(re.findall(r"\bR\.(\w+)\.(\w+)", code)) <= linked
