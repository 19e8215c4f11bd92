"""Rows, events and health to an MQTT broker: docs/outputs.md."""

from rtfreq._sinks.mqtt.sink import MqttSink, MqttTlsSink

__all__ = ["MqttSink", "MqttTlsSink"]
