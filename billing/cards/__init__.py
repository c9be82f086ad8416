"""Card providers: the interface that each fills, Stripe, and the demo's made-up one."""
