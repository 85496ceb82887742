"""What a node would spend its first seconds on. Nodes are forked from a process that has imported this."""

import gc
from unittest import mock

import svep_app.service.cluster.node
import svep_app.service.http.server  # noqa: F401
from svep_app.service.http import app
from svep_app.service.workers import kernels

kernels.load_kernels()
mock.patch.object(kernels, "compile_elsewhere").start()
mock.patch.object(app, "describe", return_value=app.create_api().openapi()).start()
gc.freeze()
