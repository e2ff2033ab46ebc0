"""Errors for the parts of classic PySpark that skiff lacks. Each names what to write instead."""

from pyspark.errors import PySparkAttributeError, PySparkNotImplementedError


def not_supported(feature: str, instead: str) -> PySparkNotImplementedError:
    return PySparkNotImplementedError(
        f"skiff does not support {feature}; use {instead}.",
        errorClass="NOT_IMPLEMENTED",
        messageParameters={"feature": feature},
    )


def no_jvm(name: str) -> PySparkAttributeError:
    """An `AttributeError`, so that code which tests for a JVM with `hasattr` finds none."""
    return PySparkAttributeError(
        f"`{name}` needs a JVM, and skiff has none; use the DataFrame API, spark.sql() or spark.conf.",
        errorClass="JVM_ATTRIBUTE_NOT_SUPPORTED",
        messageParameters={"attr_name": name},
    )
