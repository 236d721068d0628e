name: scheduler
address: null
timeout: 5
