"""The journal, which is log format 2: minutes, episodes and strips of ECG."""
