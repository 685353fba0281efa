from assort_stream.cli import main

main()
