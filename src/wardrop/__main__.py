from wardrop.cli import main

main()
