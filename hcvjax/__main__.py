from hcvjax.cli import main

main(prog_name="hcvjax")
