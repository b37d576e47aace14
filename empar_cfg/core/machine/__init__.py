"""What depends on the computer and not on the science: compilation, SIMD, threads and limits."""
