"""Values that need no data: alphabets, hyperparameters, trees and chains. Private."""
