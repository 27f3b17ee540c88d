from msfp_bench.cli import main

main()
