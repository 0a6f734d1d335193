import org.jetbrains.kotlin.gradle.dsl.JvmTarget

plugins {
    id("com.android.application")
    id("org.jetbrains.kotlin.android")
}

android {
    namespace = "snoreml.app"
    compileSdk = 36

    defaultConfig {
        applicationId = "org.example.snoredetector"
        minSdk = 26
        targetSdk = 36
        versionCode = 1
        versionName = "1.0"
    }

    compileOptions {
        sourceCompatibility = JavaVersion.VERSION_17
        targetCompatibility = JavaVersion.VERSION_17
    }
}

kotlin {
    compilerOptions {
        jvmTarget.set(JvmTarget.JVM_17)
    }
}

dependencies {
    implementation(project(":detector"))
    // The bare interpreter. MediaPipe Tasks could run the model too, but it sends usage metrics.
    implementation("com.google.ai.edge.litert:litert:1.4.2")
}
