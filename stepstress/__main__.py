from stepstress.cli import main

main()
