"""The verifier: any controller, judged on the exact plant."""
