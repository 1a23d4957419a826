from switchmon.cli import main

main()
