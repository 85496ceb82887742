"""What a node would spend its first seconds loading. Nodes are forked from a process that has imported this."""

import svep_app.service.cluster.node
import svep_app.service.http.server  # noqa: F401
from svep_app.service.workers import kernels

kernels.load_kernels()
kernels.compile_elsewhere = lambda: None  # there is nothing left to compile
