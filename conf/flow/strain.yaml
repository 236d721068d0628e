name: strain
