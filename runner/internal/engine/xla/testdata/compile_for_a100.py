"""Compiles StableHLO for an A100 with XLA's CUDA plugin, which needs no device for that.

Usage: python compile_for_a100.py PLUGIN < PROGRAM    (XLA_FLAGS=--xla_dump_to=DIR keeps what it makes)
"""

import ctypes
import sys

A100 = b"""
gpu_device_info {
  threads_per_block_limit: 1024 threads_per_warp: 32 threads_per_core_limit: 2048 core_count: 108 fpus_per_core: 64
  shared_memory_per_block: 49152 shared_memory_per_block_optin: 166912 shared_memory_per_core: 167936
  block_dim_limit_x: 2147483647 block_dim_limit_y: 65535 block_dim_limit_z: 65535
  registers_per_core_limit: 65536 registers_per_block_limit: 65536 clock_rate_ghz: 1.41
  memory_bandwidth: 1555200000000 l2_cache_size: 41943040 device_memory_size: 42298834944
  cuda_compute_capability { major: 8 }
}
platform_name: "CUDA" dnn_version_info { major: 9 minor: 8 } device_description_str: "NVIDIA A100-SXM4-40GB"
"""

# A CompileOptionsProto, as go-xla sends it: portable, with one replica and one partition on no device in particular.
OPTIONS = bytes.fromhex("1a0f08ffffffffffffffffff01200128012001")

# Places in PJRT_Api of pjrt_c_api.h, in words. That table only ever grows at its end.
ERROR_MESSAGE, PLUGIN_INITIALIZE, TOPOLOGY_CREATE, COMPILE = 6, 8, 87, 94

Words = ctypes.Array[ctypes.c_uint64]
kept: list[object] = []  # all that the plugin is given the address of


def address(memory: Words | ctypes.Array[ctypes.c_char]) -> int:
    kept.append(memory)
    return ctypes.addressof(memory)


def words(*values: int) -> Words:
    return (ctypes.c_uint64 * len(values))(*values)


def struct(*fields: int) -> tuple[int, ...]:
    """Each of PJRT's starts with its size and an extension, and the fields used here take a word each."""
    return (8 * (2 + len(fields)), 0, *fields)


def string(text: bytes) -> tuple[int, int]:
    return address(ctypes.create_string_buffer(text)), len(text)


def main() -> None:
    get_api = ctypes.CDLL(sys.argv[1]).GetPjrtApi
    get_api.restype = ctypes.POINTER(ctypes.c_uint64)
    api = get_api()

    def call(function: int, *fields: int) -> Words:
        arguments = words(*struct(*fields))
        error = ctypes.CFUNCTYPE(ctypes.c_uint64, ctypes.c_void_p)(api[function])(address(arguments))
        if error and function != ERROR_MESSAGE:
            sys.exit(ctypes.string_at(*call(ERROR_MESSAGE, error, 0, 0)[-2:]).decode())
        return arguments

    call(PLUGIN_INITIALIZE)
    options = struct(*string(b"topology"), 0, *string(b"1x1x1")) + struct(*string(b"target_config"), 0, *string(A100))
    topology = call(TOPOLOGY_CREATE, *string(b"a100"), address(words(*options)), 2, 0)[-1]
    program = words(*struct(*string(sys.stdin.buffer.read()), *string(b"mlir")))
    call(COMPILE, topology, address(program), *string(OPTIONS), 0, 0)


if __name__ == "__main__":
    main()
