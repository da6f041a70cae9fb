from l1rg.cli import main

main()
